package main

// The exit statuses that the manual promises.
const (
	exitBusy          = 75
	exitFailure       = 125
	exitCannotExecute = 126
	exitNotFound      = 127
)
