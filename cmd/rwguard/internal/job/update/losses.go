package update

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/cli"
	"github.com/rwguard/rwguard/internal/accounts"
	"github.com/rwguard/rwguard/internal/atomicfile"
)

// DescribeLosses says who has lost which access.
func DescribeLosses(losses []atomicfile.Loss) string {
	var clauses []string
	for _, loss := range losses {
		var rights []string
		for i, right := range []string{"read", "write", "execute"} {
			if loss.Rights&(0o4>>i) != 0 {
				rights = append(rights, right)
			}
		}
		clauses = append(clauses, fmt.Sprintf("%s lost %s access", describeParty(loss.Party), strings.Join(rights, " and ")))
	}
	return strings.Join(clauses, "; ")
}

func describeParty(party atomicfile.Party) string {
	if party.ID == "" {
		return "other users"
	}
	if party.IsGroup {
		return "group " + cli.Quote(nameOf(party))
	}
	return "user " + cli.Quote(nameOf(party))
}

// nameOf returns the party's local name, else its ID.
func nameOf(party atomicfile.Party) string {
	id, err := strconv.Atoi(party.ID)
	if err != nil {
		return party.ID // NFSv4's name@domain
	}
	if !party.IsGroup {
		return accounts.UserName(id)
	}
	group, ok := accounts.FindGroup(id)
	if !ok {
		return party.ID
	}
	return group.Name
}

// mayBeMember is false only if the local tables know both and say no. A file's
// owner is nearly always in its group, and a team must not be warned at every update.
func mayBeMember(uid, gid int) bool {
	user, userKnown := accounts.FindUser(uid)
	group, groupKnown := accounts.FindGroup(gid)
	return !userKnown || !groupKnown || group.Has(user)
}
