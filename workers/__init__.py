"""The Celery app, its tasks, and the processes that run them. Started by `nowcaster worker`."""
