"""Training a model that recognises on any insoles, from the enrolment alone."""
