"""The JSON API: the server's jobs, requests and queues, and IPP for a caller that has only JSON."""
