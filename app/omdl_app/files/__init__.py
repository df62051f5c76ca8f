"""Files in and out: what a tab may open, what a browser has brought, and what it may take away."""
