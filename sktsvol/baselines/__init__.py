"""Reference models under the same contract, to compare against."""

__all__: list[str] = []
