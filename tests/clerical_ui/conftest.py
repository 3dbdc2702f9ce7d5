from tests.linkage.review.fixtures import clock, office, open_office, study

__all__ = ["clock", "office", "open_office", "study"]
