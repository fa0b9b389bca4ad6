"""What every layer needs: argument checks, compiling, progress, seeds and threads."""
