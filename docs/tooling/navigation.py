"""The site's navigation is made from the headings and links of index.md, which so stays plain Markdown."""

import re


def setup(app):
    app.connect("source-read", _add_contents)


def _add_contents(app, page, source):
    if page != app.config.root_doc:
        return
    unlisted = app.env.found_docs - {page}
    sections = re.findall(r"^## (.+)\n((?:(?!## ).*\n)*)", source[0], re.MULTILINE)
    for heading, text in [*sections, ("More", "".join(f"[]({name}.md)" for name in sorted(unlisted)))]:
        links = {name: title for title, name in re.findall(r"\[([^]]*)\]\(([\w/-]+)\.md\)", text)}
        entries = [
            f"{title} <{name}>" if title else name for name, title in links.items() if name in unlisted
        ]
        unlisted -= links.keys()
        if entries:
            source[0] += "\n".join(
                ["\n```{toctree}", ":hidden:", f":caption: {heading}", "", *entries, "```\n"]
            )
