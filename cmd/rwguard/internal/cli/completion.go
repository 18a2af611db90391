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

// flockValued returns a regular expression for the flags of flock that take the next
// word as their value. Its command follows the flags and FILE with no "--" to mark
// it, so each script has to count words. Names may be cut short, and letters joined.
func (t Table) flockValued() string {
	var letters string
	var beginnings []string
	for name, flags := range t.WithFlags {
		for _, f := range flags {
			if name != "flock" || f.Value == "" {
				continue
			}
			if f.Short != 0 {
				letters += string(f.Short)
			}
			for _, long := range []string{f.Long, f.Alias} {
				for end := range len(long) {
					beginnings = append(beginnings, long[:end+1])
				}
			}
		}
	}
	return fmt.Sprintf("^(-[^-%s]*[%[1]s]|--(%s))$", letters, strings.Join(beginnings, "|"))
}

// Each script first finds out whether the word to complete is part of a command to run.
const bashFormat = `_rwguard() {
	local cur=${COMP_WORDS[COMP_CWORD]} prev=${COMP_WORDS[COMP_CWORD-1]} words= i start= files=1
	local valued='%s'
	COMPREPLY=()
	# Bash splits --flag=value into three words.
	[[ $cur == = ]] && cur=
	[[ $prev == = ]] && prev=${COMP_WORDS[COMP_CWORD-2]}
	case ${COMP_WORDS[1]} in
	read | write | update)
		for ((i = 2; i < COMP_CWORD; i++)); do
			[[ ${COMP_WORDS[i]} == -- ]] && start=$((i + 1)) && break
		done
		;;
	flock)
		for ((i = 2; i <= COMP_CWORD; i++)); do
			[[ ${COMP_WORDS[i]} == -?* && ${COMP_WORDS[i-1]} != -- ]] || break
			[[ ${COMP_WORDS[i]} == --fd ]] && files=0
			[[ ${COMP_WORDS[i]} =~ $valued ]] && ((i++))
			[[ ${COMP_WORDS[i]} == = ]] && ((i++))
		done
		start=$((i + files))
		[[ $start == "$COMP_CWORD" && $cur == -* ]] && start=
		;;
	esac
	if [[ $start ]] && ((start <= COMP_CWORD)); then
		if declare -F _command_offset >/dev/null; then
			_command_offset "$start"
		elif ((start == COMP_CWORD)); then
			COMPREPLY=($(compgen -c -- "$cur"))
		fi
		return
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
	return fmt.Sprintf(bashFormat, t.flockValued(), strings.Join(t.Names(), " "), &cases)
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
	local before=$CURRENT i files=1 MATCH MBEGIN MEND match mbegin mend
	local valued='%s'
	case $words[1] in
	read | write | update) before=${words[(i)--]} ;;
	flock)
		for ((i = 2; i <= CURRENT; i++)); do
			[[ $words[i] == -?* && $words[i-1] != -- ]] || break
			[[ $words[i] == --fd(|=*) ]] && files=0
			[[ $words[i] =~ $valued ]] && ((i++))
		done
		before=$((i + files - 1))
		[[ $before == $((CURRENT - 1)) && $PREFIX == -* ]] && before=$CURRENT
		;;
	esac
	if ((before < CURRENT)); then
		shift $before words
		((CURRENT -= before))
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
	return fmt.Sprintf(zshFormat, &subs, t.flockValued(), &cases)
}

const fishFormat = `function __rwguard_before_command
    set -l words (commandline -opc)
    switch "$words[2]"
        case read write update
            contains -i -- -- $words
        case flock
            set -l i 3
            set -l files 1
            while string match -qr -- '^-.' "$words[$i]"; and test $words[(math $i - 1)] != --
                string match -qr -- '^--fd(=|$)' $words[$i]; and set files 0
                string match -qr -- '%s' $words[$i]; and set i (math $i + 1)
                set i (math $i + 1)
            end
            set -l before (math $i + $files - 1)
            test $before -eq (count $words); and string match -q -- '-*' (commandline -ct); and return 1
            test $before -le (count $words); and echo $before
        case '*'
            return 1
    end
end
function __rwguard_in_command
    __rwguard_before_command >/dev/null
end
function __rwguard_in
    contains -- $argv (commandline -opc)[2]; and not __rwguard_in_command
end
function __rwguard_complete_command
    set -l words (commandline -opc)
    set -e words[1..(__rwguard_before_command)]
    complete -C (string join ' ' -- (string escape -- $words) (commandline -ct))
end
complete -c rwguard -n __rwguard_in_command -x -a '(__rwguard_complete_command)'
complete -c rwguard -n '__rwguard_in completion' -x -a 'bash zsh fish'
complete -c rwguard -n '__rwguard_in help' -x -a '%s'
`

func (t Table) fishCompletion() string {
	var b strings.Builder
	fmt.Fprintf(&b, fishFormat, t.flockValued(), strings.Join(t.Names(), " "))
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
