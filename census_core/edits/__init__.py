"""The edit rules, built in and the user's own, that filled values and imputed records must keep."""
