from tests.clerical_ui.screens import open_screen
from tests.linkage.review.fixtures import cheap_passwords, clock, indexed_study, open_review, plain, service, study

__all__ = ["cheap_passwords", "clock", "indexed_study", "open_review", "open_screen", "plain", "service", "study"]
