"""Verdicts, tables and pages, made from run folders."""

from xaibench.report.benchmark import write_report
from xaibench.verdict.settings import ReportSettings

__all__ = ["ReportSettings", "write_report"]
