//go:build !linux || android

package main

import "github.com/rwguard/rwguard/internal/testproc"

var (
	backends      = []string{"flock"}
	platformRoles = testproc.Roles{}
)
