"""The operator's console: pages that the daemon renders, and a small script that shows them."""
