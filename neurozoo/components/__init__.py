"""Building blocks that models share: mechanisms in Brian2's language, topologies and sampling."""
