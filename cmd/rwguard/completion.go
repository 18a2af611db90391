package main

import (
	"fmt"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/cli"
)

func completionCommand() cli.Subcommand {
	return cli.Subcommand{
		Name:    "completion",
		Summary: "print a completion script for bash, zsh or fish",
		Forms:   []string{"bash|zsh|fish"},
		Details: `Examples:
  source <(rwguard completion bash)    in ~/.bashrc
  source <(rwguard completion zsh)     in ~/.zshrc, after compinit
  rwguard completion fish | source     in ~/.config/fish/config.fish
`,
		Run: completion,
	}
}

func completion(args []string) error {
	shells, err := cli.Operands(args, nil, 1)
	if err != nil {
		return err
	}
	if len(shells) == 0 {
		return &cli.UsageError{Problem: "no shell named"}
	}
	script, ok := subcommands().Completion(shells[0])
	if !ok {
		return &cli.UsageError{Problem: "no completion for " + cli.Quote(shells[0])}
	}
	_, err = fmt.Print(script)
	return err
}
