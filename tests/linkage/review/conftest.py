from tests.linkage.review.fixtures import clock, indexed_study, office, open_office, study

__all__ = ["clock", "indexed_study", "office", "open_office", "study"]
