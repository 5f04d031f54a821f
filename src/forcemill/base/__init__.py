"""What every package needs: errors, limits, frames, text in and files out."""
