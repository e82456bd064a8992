"""What every layer uses: errors, caches, threads and progress."""
