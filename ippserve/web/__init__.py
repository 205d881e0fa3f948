"""Everything that the server offers over HTTP besides IPP: the web page, the JSON API, and monitoring."""
