"""The completion scripts for bash, zsh and fish.

Those of click put a space after `beta=` and after a folder, and lose their place at the `=` or `:` where bash cuts a
word, and the `,` where fish's script does. These send the line up to the cursor, and get back a line for each offer:
its type, a tab and its text.
"""

from __future__ import annotations

import os
import re

from click.shell_completion import CompletionItem, ShellComplete, add_completion_class, split_arg_string

_UNFINISHED = ("=", ":", "/")  # no space follows an offer with such an end


class _Shell(ShellComplete):
    flag = ""  # in `--method=ex`, the part that click leaves out of its offers

    def get_completion_args(self) -> tuple[list[str], str]:
        # The added letter lands in the word at the cursor, or makes a word if the cursor is after a space.
        *arguments, last = split_arg_string(os.environ.get("COMP_LINE", "") + "x")
        self.word = last[:-1]
        self.flag = "".join(self.word.partition("=")[:2]) if re.match("-.*=", self.word) else ""
        return arguments[1:], self.word

    def format_completion(self, item: CompletionItem) -> str:
        kind = "unfinished" if item.type == "plain" and item.value.endswith(_UNFINISHED) else item.type
        return f"{kind}\t{self.spelt(self.flag + item.value, ' '.join((item.help or '').split()))}"

    def spelt(self, word: str, help: str) -> str:
        raise NotImplementedError


@add_completion_class
class _Bash(_Shell):
    name = "bash"
    source_template = r"""%(complete_func)s() {
    local kind text
    COMPREPLY=()
    while IFS=$'\t' read -r kind text; do
        case $kind in
            file) compopt -o default ;;
            dir) compopt -o dirnames ;;
            unfinished) compopt -o nospace; COMPREPLY+=("$text") ;;
            plain) COMPREPLY+=("$text") ;;
        esac
    done < <(env COMP_LINE="${COMP_LINE:0:COMP_POINT}" COMP_PART="$2" %(complete_var)s=bash_complete %(prog_name)s)
}
complete -F %(complete_func)s %(prog_name)s
"""

    def spelt(self, word: str, help: str) -> str:
        """Bash replaces only the part of the word after an `=`, a `:` or an open quote, and quotes nothing."""
        part, line = os.environ.get("COMP_PART", ""), os.environ.get("COMP_LINE", "")
        is_quoted = line.removesuffix(part).endswith(("'", '"'))
        length = len(part if is_quoted else "".join(split_arg_string(part)))
        rest = word[max(0, len(self.word) - length) :]
        if is_quoted:
            return (
                rest.replace("'", r"'\''")
                if line.removesuffix(part)[-1] == "'"
                else re.sub(r'["$`\\]', r"\\\g<0>", rest)
            )
        return re.sub(r"[^\w%+=:,./-]", r"\\\g<0>", rest)


@add_completion_class
class _Zsh(_Shell):
    name = "zsh"
    source_template = r"""#compdef %(prog_name)s

%(complete_func)s() {
    local kind text
    local -a plain unfinished
    while IFS=$'\t' read -r kind text; do
        case $kind in
            file) compset -P '-*='; _files; return ;;
            dir) compset -P '-*='; _files -/; return ;;
            unfinished) unfinished+=("$text") ;;
            plain) plain+=("$text") ;;
        esac
    done < <(env COMP_LINE="${words[1,CURRENT-1]} $QIPREFIX$PREFIX" %(complete_var)s=zsh_complete %(prog_name)s)
    _describe %(prog_name)s plain -- unfinished -S ''
}

if [[ $zsh_eval_context[-1] == loadautofunc ]]; then
    %(complete_func)s "$@"
else
    compdef %(complete_func)s %(prog_name)s
fi
"""

    def spelt(self, word: str, help: str) -> str:
        return re.sub(r"[\\:]", r"\\\g<0>", word) + (f":{help}" if help else "")


@add_completion_class
class _Fish(_Shell):
    name = "fish"
    source_template = r"""function %(complete_func)s
    for line in (env COMP_LINE=(commandline -cp | string collect) %(complete_var)s=fish_complete %(prog_name)s)
        set -l parts (string split -m 1 \t -- $line)
        switch $parts[1]
            case file dir
                set -l flag (string match -r -- '^-[^=]*=' (commandline -ct))
                printf '%%s\n' "$flag"(__fish_complete_path (string replace -r -- '^-[^=]*=' '' (commandline -ct)))
            case plain unfinished
                printf '%%s\n' $parts[2]
        end
    end
end
complete --no-files --command %(prog_name)s --arguments '(%(complete_func)s)'
"""

    def spelt(self, word: str, help: str) -> str:
        return f"{word}\t{help}" if help else word
