"""Reports on saved plans, runs and comparisons: one HTML page, and figures as files."""

from chainlane.report.writing import FORMATS, Results, write_figures, write_perfetto, write_report

__all__ = ["FORMATS", "Results", "write_figures", "write_perfetto", "write_report"]
