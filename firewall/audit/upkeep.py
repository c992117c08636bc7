from firewall.runtime import Runtime


async def run(runtime: Runtime) -> None:
    return
