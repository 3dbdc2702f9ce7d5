"""The web application for clerical review. Its rules, and all that it stores, belong to `linkage.review`."""
