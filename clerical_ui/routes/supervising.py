"""A supervisor's pages: progress and quality, referrals, accounts, and options."""

import tempfile
from pathlib import Path

from flask import flash, g, render_template, request
from flask.typing import ResponseReturnValue
from werkzeug.utils import secure_filename

from census_core.errors import InputError, counted
from clerical_ui.access import SUPERVISING, guarded, see, service
from linkage.review import exchange, oversight
from linkage.review.accounts import ROLES, Account
from linkage.review.refusal import Refusal

pages = guarded("supervising", SUPERVISING)
pages.add_app_template_global(exchange.LEFT_OUT, "left_out")  # type: ignore[arg-type]


@pages.get("/progress")
def progress() -> ResponseReturnValue:
    """How far the team has come, and how good the links are."""
    state, flagged = oversight.state(service()), oversight.flagged(service())
    return render_template("progress.html", state=state, flagged=flagged)


@pages.post("/searches/reopen")
def reopen_searches() -> ResponseReturnValue:
    """Have the persons whom one matcher called absent looked for again."""
    count = oversight.reopen_searches(service(), request.form["matcher"], g.account.name)
    flash(f"{counted(count, 'person')} will be looked for again.")
    return see("supervising.progress")


@pages.get("/referrals")
def referrals() -> ResponseReturnValue:
    """What waits for a supervisor."""
    return render_template(
        "referrals.html", referrals=oversight.referrals(service()), flagged=oversight.flagged(service())
    )


@pages.get("/accounts")
def accounts() -> str:
    """The team. After a refusal, the rows show what was entered."""
    edited = {account.name: account for account in _edited_accounts()}
    return render_template("accounts.html", accounts=service().accounts.all(), edited=edited, roles=ROLES)


@pages.post("/accounts")
def add_account() -> ResponseReturnValue:
    """Make an account."""
    try:
        account = service().accounts.add(
            request.form["name"], request.form["role"], request.form["password"], g.account.name
        )
    except Refusal as refusal:
        flash(str(refusal), "problem")
        return accounts(), 422
    flash(f"{account.name} can now sign in.")
    return see("supervising.accounts")


@pages.post("/accounts/change")
def change_account() -> ResponseReturnValue:
    """Set the role of each account that was edited, whether it is active, and its password if one is given."""
    edited = _edited_accounts()
    try:
        service().accounts.change_all(edited, g.account.name)
    except Refusal as refusal:
        flash(f"Nothing was changed. {refusal}", "problem")
        return accounts(), 422
    names = [account.name for account in edited]
    flash(f"Saved the changes to {', '.join(names)}." if names else "No account was changed.")
    return see("signing_in.home" if g.account.name in names else "supervising.accounts")


def _edited_accounts() -> dict[Account, str]:
    """Each account of the form with its new password. A row's fields end in its number, or in nothing if it is alone.

    A row that is as the page showed it is left out, so that it cannot undo another supervisor's change.
    """
    form, edited = request.form, {}
    for row in (name.removeprefix("account") for name in form if name.startswith("account")):
        account = Account(form[f"account{row}"], form[f"role{row}"], f"active{row}" in form)
        if form.get(f"password{row}") or form.get(f"shown{row}") != f"{account.role} {account.active}":
            edited[account] = form.get(f"password{row}", "")
    return edited


@pages.get("/options")
def options() -> ResponseReturnValue:
    """The options, and the exchange of decisions."""
    return render_template("options.html", options=service().options, problem=None)


@pages.post("/options")
def set_options() -> ResponseReturnValue:
    """Change the options."""
    share = request.form.get("second_percent", -1.0, type=float) / 100
    oversight.set_options(service(), g.account.name, second_share=share, show_scores="show_scores" in request.form)
    flash("The options are saved.")
    return see("supervising.options")


@pages.post("/import")
def import_file() -> ResponseReturnValue:
    """Import a file of decisions."""
    upload = request.files["file"]
    with tempfile.TemporaryDirectory() as folder:
        name = secure_filename(upload.filename or "")[-100:]
        path = Path(folder) / (name if "." in name else "decisions.csv")
        upload.save(path)
        try:
            flash(str(exchange.import_decisions(service(), path, g.account.name)))
        except InputError as error:
            problem = str(error).replace(str(path), path.name)
            return render_template("options.html", options=service().options, problem=problem), 422
    return see("supervising.options")
