"""Are the papers' privileged neurons the same cells? Every criterion on every model."""
