"""Model cards in Markdown, made from a model's code and the record of its reproduction."""
