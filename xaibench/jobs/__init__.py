"""Keyed work that is stored, resumed and launched: under the benchmark, the audit and every study."""
