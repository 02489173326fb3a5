"""What a model poses: a domain, and the kinds of problem on it. No model is named here."""
