package cli

import (
	"fmt"
	"strings"
)

// Completion returns the script that completes the subcommands in a shell, if there is one.
func (t Table) Completion(shell string) (script string, ok bool) {
	switch shell {
	case "bash":
		return t.bashCompletion(), true
	case "zsh":
		return t.zshCompletion(), true
	case "fish":
		return t.fishCompletion(), true
	}
	return "", false
}

const bashFormat = `_rwguard() {
	local cur=${COMP_WORDS[COMP_CWORD]} prev=${COMP_WORDS[COMP_CWORD-1]} words= i
	COMPREPLY=()
	# Bash splits --flag=value into three words.
	[[ $cur == = ]] && cur=
	[[ $prev == = ]] && prev=${COMP_WORDS[COMP_CWORD-2]}
	if [[ ${COMP_WORDS[1]} =~ ^(read|write|update)$ ]]; then
		for ((i = 2; i < COMP_CWORD; i++)); do
			[[ ${COMP_WORDS[i]} == -- ]] || continue
			if declare -F _command_offset >/dev/null; then
				_command_offset $((i + 1))
			elif ((COMP_CWORD == i + 1)); then
				COMPREPLY=($(compgen -c -- "$cur"))
			fi
			return
		done
	fi
	case $COMP_CWORD:${COMP_WORDS[1]}:$prev in
	1:* | 2:help:*) words='%s' ;;
	2:completion:*) words='bash zsh fish' ;;
%s	esac
	[[ -z $words ]] || COMPREPLY=($(compgen -W "$words" -- "$cur"))
}
complete -o default -F _rwguard rwguard
`

func (t Table) bashCompletion() string {
	var cases strings.Builder
	for name, flags := range t.WithFlags {
		var spellings []string
		for _, f := range flags {
			spellings = append(spellings, f.Spellings()...)
			if f.Choices != nil {
				fmt.Fprintf(&cases, "\t*:%s:--%s) words='%s' ;;\n", name, f.Long, strings.Join(f.Choices, " "))
			}
		}
		fmt.Fprintf(&cases, "\t*:%s:*) [[ $cur == -* ]] && words='%s' ;;\n", name, strings.Join(spellings, " "))
	}
	return fmt.Sprintf(bashFormat, strings.Join(t.Names(), " "), &cases)
}

const zshFormat = `#compdef rwguard
_rwguard() {
	if ((CURRENT == 2)) || [[ $CURRENT == 3 && $words[2] == help ]]; then
		local -a subcommands=(
%s		)
		_describe subcommand subcommands
		return
	fi
	shift words
	((CURRENT--))
	local dashes=${words[(i)--]}
	if [[ $words[1] == (read|write|update) ]] && ((dashes < CURRENT)); then
		shift $dashes words
		((CURRENT -= dashes))
		_normal
		return
	fi
	case $words[1] in
%s	completion) _arguments ':shell:(bash zsh fish)' ;;
	esac
}
if [[ $funcstack[1] == _rwguard ]]; then _rwguard "$@"; else compdef _rwguard rwguard; fi
`

func (t Table) zshCompletion() string {
	var subs, cases strings.Builder
	for _, sub := range t {
		fmt.Fprintf(&subs, "\t\t\t%s\n", ShellLine(sub.Name+":"+sub.Summary))
	}
	for name, flags := range t.WithFlags {
		fmt.Fprintf(&cases, "\t%s)\n\t\t_arguments -s \\\n", name)
		for _, f := range flags {
			repeat, value := "", ""
			switch {
			case f.Choices != nil:
				value = ":" + f.Long + ":(" + strings.Join(f.Choices, " ") + ")"
			case f.Value == "FILE":
				repeat, value = "*", ":file:_files"
			case f.Value != "":
				value = ":" + f.Long + ": "
			}
			for _, spelling := range f.Spellings() {
				fmt.Fprintf(&cases, "\t\t\t'%s%s[%s]%s' \\\n", repeat, spelling, strings.ReplaceAll(f.Help, ":", `\:`), value)
			}
		}
		cases.WriteString("\t\t\t'*:file:_files'\n\t\t;;\n")
	}
	return fmt.Sprintf(zshFormat, &subs, &cases)
}

const fishFormat = `function __rwguard_in_command
    string match -qr '^(read|write|update)$' -- (commandline -opc)[2]; and contains -- -- (commandline -opc)
end
function __rwguard_in
    contains -- $argv (commandline -opc)[2]; and not __rwguard_in_command
end
function __rwguard_complete_command
    set -l words (commandline -opc)
    set -e words[1..(contains -i -- -- $words)]
    complete -C (string join ' ' -- (string escape -- $words) (commandline -ct))
end
complete -c rwguard -n __rwguard_in_command -x -a '(__rwguard_complete_command)'
complete -c rwguard -n '__rwguard_in completion' -x -a 'bash zsh fish'
complete -c rwguard -n '__rwguard_in help' -x -a '%s'
`

func (t Table) fishCompletion() string {
	var b strings.Builder
	fmt.Fprintf(&b, fishFormat, strings.Join(t.Names(), " "))
	for _, sub := range t {
		fmt.Fprintf(&b, "complete -c rwguard -n __fish_use_subcommand -f -a %s -d %s\n", sub.Name, ShellLine(sub.Summary))
	}
	for name, flags := range t.WithFlags {
		for _, f := range flags {
			fmt.Fprintf(&b, "complete -c rwguard -n '__rwguard_in %s' -l %s", name, f.Long)
			if f.Alias != "" {
				b.WriteString(" -l " + f.Alias)
			}
			if f.Short != 0 {
				fmt.Fprintf(&b, " -s %c", f.Short)
			}
			switch {
			case f.Choices != nil:
				fmt.Fprintf(&b, " -x -a '%s'", strings.Join(f.Choices, " "))
			case f.Value == "FILE":
				b.WriteString(" -r")
			case f.Value != "":
				b.WriteString(" -x")
			}
			fmt.Fprintf(&b, " -d '%s'\n", f.Help)
		}
	}
	return b.String()
}
