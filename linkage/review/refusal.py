"""The answer to a request that the rules of review do not allow."""

from census_core.errors import InputError


class Refusal(InputError):
    """Nothing was changed. The message gives the reason, in words for a matcher."""
