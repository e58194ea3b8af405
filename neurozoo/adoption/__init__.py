"""An ordinary Brian2 network as a model."""
