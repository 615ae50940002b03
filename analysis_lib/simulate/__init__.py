"""Stand-in recordings, one submodule per topic. Nothing made here is a measurement."""
