"""Clerical review: the queue of cases, the log of decisions, and their effect on the links."""

from linkage.review.decisions.applying import Decided, apply_decisions, decisions_fingerprint

__all__ = ["Decided", "apply_decisions", "decisions_fingerprint"]
