"""What a run will cost and give: variances, plans, forecasts and pictures."""
