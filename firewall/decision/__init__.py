"""The one decision path, which every entrance takes."""
