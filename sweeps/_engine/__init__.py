"""The driver: it plans a request, grows the store, and hands out tasks."""
