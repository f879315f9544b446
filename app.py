"""The explorer: navigation, the settings that pages share, and the page that was asked for."""

from feascore.commands.warmup import complete_cache_when_needed
from pages._ui.frame import navigation, settings
from pages._ui.progress import computing
from pages._ui.widgets import text

complete_cache_when_needed()
page = navigation.current_page()
with computing.carried_on(), text.errors_shown():
    settings.draw_sidebar()
    with text.errors_shown():
        page.run()
    navigation.where_next(page)
