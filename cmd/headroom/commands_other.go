//go:build !linux

package main

import "github.com/spf13/cobra"

// platformCommands is empty: measuring needs a Linux kernel.
func platformCommands(*app) []*cobra.Command { return nil }
