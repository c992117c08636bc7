from firewall.operator.server import Actions
from firewall.runtime import Runtime


def actions(runtime: Runtime) -> Actions:
    return {}
