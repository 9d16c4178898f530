"""A plan as a schedule or a chart."""
