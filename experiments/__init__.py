"""Scripts on the public interface. Run them as `python -m experiments.NAME`."""
