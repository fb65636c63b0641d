"""Redraw the README's picture: python -m binmix.proofs_check.report docs/images/same-moments.png"""

import argparse

from .pictures import save_same_moments

parser = argparse.ArgumentParser(description="Draw two mixtures that share their moments.")
parser.add_argument("png", help="the file to write")
save_same_moments(parser.parse_args().png)
