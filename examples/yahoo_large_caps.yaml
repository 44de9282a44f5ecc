# US large caps from Yahoo Finance, with Yahoo's sectors and industries as the network.
#
#   pip install ".[yahoo,calendar]"
#   netrisk run --config examples/yahoo_large_caps.yaml
#
# The firms were picked because they are large now, so a backtest on them has survivorship bias.
yahoo:
  start: 2015-01-01
  cache: yahoo-cache
  tickers: [
    AAPL, MSFT, NVDA, AVGO, ORCL, CRM, ADBE, AMD, CSCO, ACN, IBM, INTC, QCOM, TXN, INTU, AMAT,
    GOOGL, META, NFLX, DIS, CMCSA, T, VZ, TMUS,
    AMZN, TSLA, HD, LOW, MCD, SBUX, NKE, BKNG, TJX, GM,
    WMT, COST, PG, KO, PEP, PM, MO, MDLZ, CL, TGT,
    BRK-B, JPM, BAC, WFC, C, GS, MS, SCHW, BLK, AXP, V, MA,
    LLY, UNH, JNJ, ABBV, MRK, PFE, BMY, AMGN, GILD, TMO, DHR, ABT, MDT, CVS,
    GE, CAT, DE, HON, RTX, LMT, BA, UNP, UPS, FDX,
    XOM, CVX, COP, EOG, SLB,
    LIN, APD, SHW, FCX, NEM,
    NEE, SO, DUK, AEP, D,
    PLD, AMT, EQIX, SPG, PSA,
  ]
calendar: XNYS  # so that a week which ends on Thursday, before a holiday, counts at once
store: large_caps.duckdb
