"""From estimates to controls: whole numbers that agree with each other and that imputation can meet."""

from estimation.controls.reconciling import whole_controls
from estimation.controls.stage import make_controls

__all__ = ["make_controls", "whole_controls"]
