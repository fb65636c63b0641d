"""One printer for each language. Each has its templates in ``../templates``."""
