"""What the firewall costs, beside proxies that check nothing: `make bench`."""
