"""The bodies of requests and responses, which the server and the clients share."""
