// Package xattr reads and writes extended attributes on Linux and macOS. Where one is absent,
// unsupported or forbidden, that is an answer and not an error.
package xattr
