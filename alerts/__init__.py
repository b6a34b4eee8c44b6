"""Alert rules, the states of an alert, the alert log, Prometheus metrics and delivery.

A rule reads one *signal* for each date. A run of firing signals is an *episode*, and becomes one
alert in the log. Each thing that an alert reports is a *step*. A step is *told* once it has been
written to the log and queued for the notification targets.
"""
