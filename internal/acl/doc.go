// Package acl reads, edits and sets access control lists: Linux's POSIX ones, and those of NFSv4.
//
// An ACL tells what it grants to whom, and what becomes of it when its file passes to other owners.
package acl
