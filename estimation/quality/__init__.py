"""Quality assurance: what a panel should look at before it accepts the estimates (GROS 2007, paragraphs 28 to 32)."""

from estimation.quality.assessment import Quality, assess_quality

__all__ = ["Quality", "assess_quality"]
