"""molgrad cache"""

import argparse

from molgrad_studio.storage.places import cache_folder

SUMMARY = "Show, limit or clear the cache of results"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--limit", type=gigabytes, metavar="GB", help="for the window too; 0 switches the cache off")
    parser.add_argument("--clear", action="store_true", help="photos, edits and ratings are not in it, and stay")


def gigabytes(text: str) -> float:
    from molgrad_studio.storage.cache import LARGEST_LIMIT

    if not 0 <= float(text) <= LARGEST_LIMIT:
        raise argparse.ArgumentTypeError(f"the limit must be from 0 to {LARGEST_LIMIT}")
    return float(text)


def run(options: argparse.Namespace) -> int:
    from molgrad_studio.storage import cache

    if options.limit is not None:
        cache.set_limit(options.limit)
    if options.clear:
        cache.shrink_to(0)
    print(f"{cache_folder()} holds {cache.size() / 1e9:.2f} GB, of at most {cache.limit():g}.")
    return 0
