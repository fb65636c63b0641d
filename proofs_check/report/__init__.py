"""The results of ``binmix verify`` as one page that needs no network and runs no script."""

from .page import render_report

__all__ = ["render_report"]
