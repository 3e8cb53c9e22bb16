"""The shipped scorer, which fits its centre and its scale to each enrolment and so suits any insoles."""
