"""The dashboard: one page and its static files. They hold no data, which the browser fetches from `/v1`."""
