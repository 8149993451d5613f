"""One self-contained page: no script, no request, charts as inline SVG."""
