"""Questions asked of a cube or a time series; plots and reports."""
