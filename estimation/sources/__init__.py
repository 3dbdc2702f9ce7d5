"""What the estimators start from: the census in cells, and the survey with its match statuses."""
