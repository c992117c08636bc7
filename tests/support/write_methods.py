"""Methods that submit, sign or change state, as nodes, bundlers, signers and providers name them.

The gate's two, `eth_sendRawTransaction` and `eth_sendRawTransactionSync`, are left out.
"""

_BY_NAMESPACE = {
    "account": "new signData signGnosisSafeTx signTransaction signTypedData",
    "admin": """
        addPeer addTrustedPeer banPeer changeLogLevel clearTxpool exportChain exportHistory
        generateLogBloomCache importChain importHistory logsRemoveCache logsRepairCache prune
        removePeer removeTrustedPeer startHTTP startRPC startSequencer startWS stopHTTP stopRPC
        stopSequencer stopWS unbanPeer verifyTrie
    """,
    "alchemy": "requestGasAndPaymasterAndData requestPaymasterAndData",
    "anvil": """
        addBalance autoImpersonateAccount dealERC20 dealTIP20 dropAllTransactions dropTransaction
        enableTraces impersonateAccount impersonateSignature increaseTime loadState mine
        mine_detailed removeBlockTimestampInterval removePoolTransactions reorg reset revert
        rollback setAutomine setBalance setBlockGasLimit setBlockTimestampInterval setChainId
        setCode setCoinbase setERC20Allowance setERC20Balance setFeeAmmLiquidity setFeeToken
        setIntervalMining setLoggingEnabled setMinGasPrice setNextBlockBaseFeePerGas
        setNextBlockPrevRandao setNextBlockTimestamp setNonce setRpcUrl setStorageAt setTime
        setValidatorFeeToken snapshot stopImpersonatingAccount
    """,
    "auctioneer": "submitAuctionResolutionTransaction submitBid",
    "boost": "sendUserOperation",
    "bor": "sendRawTransactionConditional",
    "clique": "discard produceBlock propose",
    "debug": """
        batchSendRawTransaction blockProfile bundler_clearMempool bundler_clearReputation
        bundler_clearState bundler_sendBundleNow bundler_setBundlingMode bundler_setReputation
        chaindbCompact clearTxpool cpuProfile deleteChainSlice freeOSMemory goTrace insertReceipts
        migrateReceipts mutexProfile replayBlock resetHead resyncWorldState setBlockProfileRate
        setGCPercent setHead setMemoryLimit setMutexProfileFraction setTrieFlushInterval
        standardTraceBadBlockToFile standardTraceBlockToFile startCPUProfile startGoTrace
        stopCPUProfile stopGoTrace sync verbosity vmodule writeBlockProfile writeMemProfile
        writeMutexProfile
    """,
    "dev": "addWithdrawal setFeeRecipient",
    "eea": "sendRawTransaction sendTransaction",
    "engine": """
        forkchoiceUpdatedV1 forkchoiceUpdatedV2 forkchoiceUpdatedV3 forkchoiceUpdatedV4 getPayloadV1
        getPayloadV2 getPayloadV3 getPayloadV4 getPayloadV5 getPayloadV6 newPayloadV1 newPayloadV2
        newPayloadV3 newPayloadV4 newPayloadV5 preparePayload_debug
    """,
    "eth": """
        callBundle cancelBundle cancelPrivateTransaction estimateUserOperationGas requestAccounts
        resend sendBlobs sendBundle sendEndOfBlockBundle sendPrivateRawTransaction
        sendPrivateTransaction sendRawTransactionConditional sendTransaction sendTransactionSync
        sendUnsignedTransaction sendUserOperation sign sign7702Authorization signRawTransaction
        signTransaction signTypedData signTypedData_v3 signTypedData_v4 signUserOperation
        submitHashrate submitTransaction submitWork
    """,
    "evm": """
        increaseTime mine mine_detailed revert setAccountBalance setAccountCode setAccountNonce
        setAutomine setBlockGasLimit setIntervalMining setNextBlockTimestamp setTime snapshot
    """,
    "flashbots": "setFeeRefundRecipient",
    "hardhat": """
        addBalance autoImpersonateAccount dealERC20 dropAllTransactions dropTransaction
        impersonateAccount loadState mine reset setBalance setCode setCoinbase setLoggingEnabled
        setMinGasPrice setNextBlockBaseFeePerGas setNonce setPrevRandao setStorageAt
        stopImpersonatingAccount
    """,
    "ibft": "discardValidatorVote proposeValidatorVote",
    "mev": "sendBundle simBundle",
    "miner": """
        changeTargetGasLimit setExtra setExtraData setGasLimit setGasPrice setMaxDASize
        setMinGasPrice setMinPriorityFee start stop
    """,
    "parity": "clearEngineSigner setEngineSigner setEngineSignerSecret",
    "perm": """
        addAccountsToAllowlist addAccountsToWhitelist addNodesToAllowlist addNodesToWhitelist
        reloadPermissionsFromFile removeAccountsFromAllowlist removeNodesFromAllowlist
    """,
    "personal": """
        deriveAccount importRawKey lockAccount newAccount openWallet sendTransaction sign
        signAndSendTransaction signTransaction unlockAccount
    """,
    "pimlico": "sendUserOperationNow",
    "plugins": "reloadPluginConfig",
    "pm": "getPaymasterData getPaymasterStubData sponsorUserOperation",
    "priv": "distributeRawTransaction",
    "qbft": "discardValidatorVote proposeValidatorVote",
    "realtime": "sendRawTransaction",
    "reth": "forkchoiceUpdated jit newPayload",
    "tenderly": """
        addBalance setBalance setCode setErc20Balance setNextBlockTimestamp setStorageAt
    """,
    "testing": "buildBlockV1 commitBlockV1",
    "timeboost": "sendExpressLaneTransaction",
    "trace": "rawTransaction",
    "wallet": """
        addEthereumChain addSubAccount connect createSession deposit disconnect grantPermissions
        prepareCalls prepareSign requestAccount requestPermissions revokePermissions sendCalls
        sendPreparedCalls sendTransaction swap switchEthereumChain transfer watchAsset
    """,
    "zks": "sendRawTransactionWithDetailedOutput",
}

WRITE_METHODS = [
    f"{namespace}_{name}" for namespace, names in _BY_NAMESPACE.items() for name in names.split()
]
