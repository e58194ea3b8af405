"""Speed and memory, measured side by side. Run them with `make benchmark` on an idle machine."""
