"""Small tools that know nothing of neurons."""
