"""The page, and the routes beside it. Nothing here is loaded unless the page is on."""
