"""The static pages that present a run."""
