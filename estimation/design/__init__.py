"""Designing the coverage survey (Brown et al. 1998, sections 3 to 3.5)."""

from estimation.design.drawing import draw_sample
from estimation.design.frame import SamplingFrame, frame_from_census, frame_from_counts
from estimation.design.plan import Design, design_survey

__all__ = ["Design", "SamplingFrame", "design_survey", "draw_sample", "frame_from_census", "frame_from_counts"]
