"""The command that shows and clears the cache."""

import time
from typing import Annotated

import typer

from undercount.support import disk
from undercount.support.errors import counted, listing, refuse

cli = typer.Typer()


@cli.command()
def cache(
    clear: Annotated[bool, typer.Option("--clear", help="Delete it all. Close the dashboard first.")] = False,
) -> None:
    """Show what the cache holds, or clear it."""
    shelves = disk.shelves()
    print(f"{disk.root()}: {counted(len(shelves), 'folder')}, {sum(shelf.size for shelf in shelves) / 1e6:,.1f} MB")
    for shelf in shelves:
        used = time.strftime("%Y-%m-%d", time.localtime(shelf.used))
        print(f"  {shelf.folder.name[:8]}  {shelf.size / 1e6:9,.1f} MB  last used {used}  {listing(shelf.entries, 6)}")
    if not clear:
        return
    if left := disk.clear():
        raise refuse(
            f"{listing([str(folder) for folder in left], 3)} could not be deleted, and may hold confidential records.",
            "Close the dashboard and any other Undercount command, then clear it again.",
        )
    print("Cleared. Your studies, memos and simulations are not in the cache, and are as they were.")
