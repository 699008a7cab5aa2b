"""Threads and executors."""


class sweep: ...


class SweepError: ...
