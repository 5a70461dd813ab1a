"""Time means of a run's series and diagnostics, with error bars. See docs/means.md."""
