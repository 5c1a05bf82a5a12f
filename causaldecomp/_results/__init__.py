"""The result, and its tables, plots, diagnostics and sensitivity analysis."""
