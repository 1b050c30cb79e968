from tests.core.catalogue.databases import catalogue, make, no_settings_of_the_user, server, url

__all__ = ["catalogue", "make", "no_settings_of_the_user", "server", "url"]
