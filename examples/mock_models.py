"""Stand-ins for language models, on loopback: python examples/mock_models.py [PORT]"""

import asyncio
import sys
from typing import Annotated, Any

import uvicorn
from fastapi import Body, FastAPI

app = FastAPI()


@app.post("/{model}")
async def complete(
    model: str, prompt: Annotated[str, Body()], max_tokens: Annotated[int, Body()]
) -> dict[str, Any]:
    """Each word is a token, and the prompt's are billed too."""
    await asyncio.sleep(0.01)
    words = f"The {model} model has read: {prompt}".split()[:max_tokens]
    return {"text": " ".join(words), "tokens": len(prompt.split()) + len(words)}


if __name__ == "__main__":
    uvicorn.run(app, host="127.0.0.1", port=int(sys.argv[1]) if sys.argv[1:] else 8001)
