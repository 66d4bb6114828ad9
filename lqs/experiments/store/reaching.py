"""Saying, soon and in one sentence, why a store cannot be used."""

import os
import re
import textwrap
import threading

from lqs.experiments.store.location import Location, without_password
from lqs.model.errors import InputError

PATIENCE = 5.0  # seconds; MLflow itself would retry a database for almost two minutes
LONGEST_CAUSE = 300  # letters
DATABASES = ("postgresql", "mysql", "mssql")
PACKAGES = {  # where the name to install is not the name to import
    "psycopg2": "psycopg2-binary",
    "psycopg": "psycopg[binary]",
    "MySQLdb": "mysqlclient",
    "botocore": "boto3",
    "google": "google-cloud-storage",
    "azure": "azure-storage-blob",
}


class StoreError(InputError):
    """The store cannot be reached or used."""


class SilentStoreError(StoreError):
    """It does not answer, so every further try would wait as long."""


def check(location: Location) -> None:
    """Refuse an address that MLflow cannot use, and a database that is down."""
    uri = location.uri
    if location.database or location.is_server or uri.startswith("databricks"):
        return
    if uri.startswith(DATABASES) and "://" in uri:
        _connect(location)
    elif re.match(r"([^/]*@)?([\w.-]+:\d+|localhost|[\w-]+(\.[\w-]+)+)(/|$)", uri) and not (
        uri.endswith((".db", ".sqlite")) or os.path.exists(uri)
    ):
        raise StoreError(
            f"MLFLOW_TRACKING_URI lacks the http:// or https:// of a server's address. Set it to "
            f"{without_password(f'http://{uri}')}."
        )
    elif uri.startswith("file:") or "://" not in uri:
        if os.environ.get("MLFLOW_ALLOW_FILE_STORE", "").lower() in ("true", "1"):
            return
        path = os.path.abspath(re.sub("^file:(//)?", "", uri))
        database = path if path.endswith((".db", ".sqlite")) else os.path.join(path, "mlflow.db")
        raise StoreError(
            f"MLFLOW_TRACKING_URI names the path {uri}, but MLflow keeps runs in a database. Set "
            f"it to sqlite:///{database}, or unset it to use mlruns/mlflow.db here."
        )


def explained(location: Location, error: BaseException) -> StoreError:
    if isinstance(error, ModuleNotFoundError) and error.name:
        module = error.name.partition(".")[0]
        package = PACKAGES.get(module, module)
        return StoreError(
            f"The MLflow store {location} needs the package {package}: pip install '{package}'."
        )
    if "mlflow db upgrade" in str(error):  # MLflow has no class for this error
        return StoreError(
            f"The MLflow store {location} was written by another version of MLflow. If that was an "
            "older one, copy the store and run `mlflow db upgrade "
            f"{without_password(location.uri)}`. If it was a newer one, run `pip install --upgrade "
            "mlflow`."
        )
    cause = without_password((str(error).strip() or repr(error)).splitlines()[0])
    if unanswered := "Max retries exceeded" in str(error):
        cause = "the server does not answer"
    if "SSLError" in str(error):
        cause = (
            "no secure connection (TLS) can be made. Use http:// if the server has none, or name "
            "its certificate in MLFLOW_TRACKING_SERVER_CERT_PATH"
        )
    kind = SilentStoreError if unanswered or isinstance(error, TimeoutError) else StoreError
    cause = textwrap.shorten(cause, LONGEST_CAUSE, placeholder=" …").rstrip(".")
    return kind(
        f"Cannot use the MLflow store {location}: {cause}. Check it and "
        "MLFLOW_TRACKING_URI, or use tracking=off."
    )


def _connect(location: Location) -> None:
    """Drivers differ in how a time limit is set, so a thread is given up on instead."""
    import sqlalchemy

    errors: list[Exception] = []

    def connect() -> None:
        try:
            sqlalchemy.create_engine(location.uri, poolclass=sqlalchemy.NullPool).connect().close()
        except Exception as error:
            errors.append(error)

    thread = threading.Thread(target=connect, daemon=True)
    thread.start()
    thread.join(PATIENCE)
    if thread.is_alive():
        errors.append(TimeoutError("the database does not answer"))
    if errors:
        raise explained(location, errors[0])
